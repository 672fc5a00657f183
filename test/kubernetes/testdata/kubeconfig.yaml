# Every component is the administrator, by the one certificate that the test makes.
apiVersion: v1
kind: Config
current-context: test
contexts: [{name: test, context: {cluster: test, user: test}}]
clusters: [{name: test, cluster: {server: "https://10.244.0.1:6443", certificate-authority: cluster.crt}}]
users: [{name: test, user: {client-certificate: cluster.crt, client-key: cluster.key}}]
