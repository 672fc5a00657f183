// Package partition tests what agents do when the network between hosts breaks.
// Its tests carry the build tag netns and need root. It may import the harness,
// netns and api.
package partition
