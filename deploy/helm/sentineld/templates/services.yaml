{{- $name := include "sentineld.name" . }}
{{- $component := list . "agent" }}
apiVersion: v1
kind: Service
metadata:
  name: {{ $name }}-agent
  labels: {{- include "sentineld.labels" $component | nindent 4 }}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {{- include "sentineld.selector" $component | nindent 4 }}
  ports: [{name: sentinel, port: 26379}, {name: http, port: 9379}]
---
apiVersion: v1
kind: Service
metadata:
  name: {{ $name }}-sentinel
  labels: {{- include "sentineld.labels" $component | nindent 4 }}
spec:
  selector: {{- include "sentineld.selector" $component | nindent 4 }}
  ports: [{name: sentinel, port: 26379}]
{{- if .Values.proxy.enabled }}
---
apiVersion: v1
kind: Service
metadata:
  name: {{ $name }}
  labels: {{- include "sentineld.labels" $component | nindent 4 }}
  annotations: {{ toJson .Values.proxy.serviceAnnotations }}
spec:
  type: {{ .Values.proxy.serviceType }}
  selector: {{- include "sentineld.selector" $component | nindent 4 }}
  ports: [{name: redis, port: 6379, targetPort: proxy}]
{{- end }}
