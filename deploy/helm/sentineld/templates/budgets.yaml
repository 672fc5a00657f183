{{- range $component, $wanted := dict "agent" .Values.agents.disruptionBudget "redis" (and .Values.redis.enabled .Values.redis.disruptionBudget) }}
{{- if $wanted }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: {{ include "sentineld.name" $ }}-{{ $component }}
  labels: {{- include "sentineld.labels" (list $ $component) | nindent 4 }}
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {{- include "sentineld.selector" (list $ $component) | nindent 6 }}
{{- end }}
{{- end }}
