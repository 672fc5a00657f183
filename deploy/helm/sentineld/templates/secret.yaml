{{- if and .Values.auth.enabled (not .Values.auth.existingSecret) }}
{{- $name := printf "%s-auth" (include "sentineld.name" .) }}
apiVersion: v1
kind: Secret
metadata:
  name: {{ $name }}
  labels: {{- include "sentineld.labels" (list . "agent") | nindent 4 }}
  annotations:
    # The volumes outlast the release too, and the agents' hold the Redis password.
    helm.sh/resource-policy: keep
data:
  sentinel-password: {{ .Values.auth.sentinelPassword | default (include "sentineld.keptPassword" (list . $name "sentinel-password")) | b64enc | quote }}
  {{- if or .Values.redis.enabled .Values.auth.redisPassword }}
  redis-password: {{ .Values.auth.redisPassword | default (include "sentineld.keptPassword" (list . $name "redis-password")) | b64enc | quote }}
  {{- end }}
{{- end }}
