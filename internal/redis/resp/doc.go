// Package resp is the Redis protocol, RESP2 and RESP3, for both of its ends.
// Every reader has limits, and none allocates what a peer merely announces.
//
//   - Writer encodes replies and requests.
//   - Parser reads requests.
//   - Framer finds where replies end, and RequestFramer where requests end. They keep none of the bytes.
//   - Reader uses a Framer to take whole replies from a connection.
//   - Cut takes a reply apart.
//
// The package imports nothing from the project.
package resp
