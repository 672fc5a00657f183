// Package sentinel speaks Redis Sentinel's protocol to clients: commands, pub/sub,
// log-in and limits. It owns every reply's form and wording, and takes its data
// from a [Backend]. Of the project it may import acl, api, config, dial, feed, fsm,
// glob, local, notify, resp and version.
package sentinel
