{{- if .Values.monitoring.enabled }}
{{- $name := include "sentineld.name" . }}
{{- $component := list . "agent" }}
{{- $labels := merge (include "sentineld.labels" $component | fromYaml) .Values.monitoring.labels | toJson }}
{{- if .Values.auth.enabled }}
{{- $password := include "sentineld.keptPassword" (list . (printf "%s-metrics" $name) "password") }}
# Prometheus gets a user that can read the status and change nothing.
apiVersion: v1
kind: Secret
metadata:
  name: {{ $name }}-metrics
  labels: {{- include "sentineld.labels" $component | nindent 4 }}
data:
  username: {{ b64enc "metrics" }}
  password: {{ b64enc $password }}
  user.conf: {{ printf "user metrics on >%s +sentinel|status\n" $password | b64enc }}
{{- end }}
---
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  name: {{ $name }}
  labels: {{ $labels }}
spec:
  selector:
    matchLabels: {{- include "sentineld.selector" $component | nindent 6 }}
  endpoints:
    - port: http
      interval: {{ quote .Values.monitoring.interval }}
      # The alerts expect one job for each group, with "sentineld" in its name.
      relabelings: [{action: replace, targetLabel: job, replacement: sentineld/{{ .Release.Namespace }}/{{ $name }}}]
      {{- if .Values.auth.enabled }}
      basicAuth:
        username: {name: {{ $name }}-metrics, key: username}
        password: {name: {{ $name }}-metrics, key: password}
      {{- end }}
      {{- if .Values.tls.enabled }}
      scheme: https
      tlsConfig:
        serverName: {{ include "sentineld.serverName" . }}
        ca: {secret: {name: {{ quote .Values.tls.existingSecret }}, key: ca.crt}}
      {{- end }}
---
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: {{ $name }}
  labels: {{ $labels }}
spec: {{- .Files.Get "files/alerts.yml" | nindent 2 }}
{{- end }}
