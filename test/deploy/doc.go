// Package deploy checks the image and the Helm chart as far as that goes without a cluster.
package deploy
