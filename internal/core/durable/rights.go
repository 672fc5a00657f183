package durable

// Channel is published to, with an empty message, only in order to move the master's replication offset.
const Channel = "__sentineld__:offset"

// Rights are the ACL rules that the agents' user needs on every node, under sync-replicas.
const Rights = "+wait +role +info +publish &" + Channel + " +client|kill"
