{{- $name := include "sentineld.name" . }}
{{- $component := list . "agent" }}
{{- $config := include "sentineld.agentConfig" . }}
{{- $scheme := ternary "HTTPS" "HTTP" .Values.tls.enabled }}
{{- $metricsUser := and .Values.auth.enabled .Values.monitoring.enabled }}
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ $name }}-agent
  labels: {{- include "sentineld.labels" $component | nindent 4 }}
data:
  sentinel.conf: | {{- $config | nindent 4 }}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: {{ $name }}-agent
  labels: {{- include "sentineld.labels" $component | nindent 4 }}
spec:
  serviceName: {{ $name }}-agent
  replicas: {{ .Values.agents.count }}
  # No agent is ready without the others.
  podManagementPolicy: Parallel
  selector:
    matchLabels: {{- include "sentineld.selector" $component | nindent 6 }}
  template:
    metadata:
      labels: {{- include "sentineld.selector" $component | nindent 8 }}
      annotations: {{ merge (dict "checksum/config" (sha256sum $config)) .Values.agents.podAnnotations | toJson }}
    spec:
      {{- include "sentineld.pod" $component | nindent 6 }}
      containers:
        - name: agent
          image: {{ quote .Values.image }}
          {{- include "sentineld.container" . | nindent 10 }}
          args: [agent, /config/sentinel.conf, "-advertise=$(POD).{{ include "sentineld.domain" $component }}:26379"]
          env: {{- include "sentineld.env" . | nindent 12 }}
          ports:
            - {name: sentinel, containerPort: 26379}
            - {name: http, containerPort: 9379}
            {{- if .Values.proxy.enabled }}
            - {name: proxy, containerPort: 6379}
            {{- end }}
          # A pod gets clients once it is in step with its group, however long that takes. It keeps
          # them if the majority is lost later, because look-ups and the proxy work without one.
          startupProbe: {httpGet: {path: /readyz, port: http, scheme: {{ $scheme }}}, periodSeconds: 1, timeoutSeconds: 3, failureThreshold: 86400}
          readinessProbe: {httpGet: {path: /healthz, port: http, scheme: {{ $scheme }}}, periodSeconds: 2, timeoutSeconds: 2}
          livenessProbe: {httpGet: {path: /healthz, port: http, scheme: {{ $scheme }}}, timeoutSeconds: 5, failureThreshold: 3}
          # The Services stop sending new clients before the agent closes its ports.
          lifecycle: {preStop: {sleep: {seconds: 3}}}
          resources: {{ toJson .Values.agents.resources }}
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: config, mountPath: /config, readOnly: true}
            {{- if $metricsUser }}
            - {name: metrics, mountPath: /secrets/metrics, readOnly: true}
            {{- end }}
            {{- include "sentineld.secretMounts" . | indent 12 }}
      volumes:
        - {name: config, configMap: {name: {{ $name }}-agent}}
        {{- if not .Values.agents.persistence.enabled }}
        - {name: data, emptyDir: {}}
        {{- end }}
        {{- if $metricsUser }}
        - {name: metrics, secret: {secretName: {{ $name }}-metrics, defaultMode: 288}}
        {{- end }}
        {{- include "sentineld.secretVolumes" . | indent 8 }}
  {{- include "sentineld.claims" .Values.agents.persistence | indent 2 }}
