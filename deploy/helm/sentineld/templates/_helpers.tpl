{{/* Every name starts with the release's, cut so that a pod's name and its revision label fit. */}}
{{- define "sentineld.name" -}}
{{ .Release.Name | replace "." "-" | trunc 43 | trimSuffix "-" }}
{{- end }}

{{/* The templates below take a list of the root and a component: "redis" or "agent". */}}

{{- define "sentineld.selector" -}}
{{- $root := first . -}}
app.kubernetes.io/name: sentineld
app.kubernetes.io/instance: {{ $root.Release.Name | quote }}
app.kubernetes.io/component: {{ last . }}
{{- end }}

{{- define "sentineld.labels" -}}
{{- $root := first . -}}
{{ include "sentineld.selector" . }}
app.kubernetes.io/managed-by: {{ $root.Release.Service }}
helm.sh/chart: {{ $root.Chart.Name }}-{{ $root.Chart.Version }}
{{- end }}

{{/* The domain under which the component's pods have their names. */}}
{{- define "sentineld.domain" -}}
{{- $root := first . -}}
{{ include "sentineld.name" $root }}-{{ last . }}.{{ $root.Release.Namespace }}.svc.{{ $root.Values.clusterDomain }}
{{- end }}

{{/* What the pods of both components have in common. */}}
{{- define "sentineld.pod" -}}
{{- $root := first . -}}
{{- $own := ternary $root.Values.redis $root.Values.agents (eq (last .) "redis") -}}
{{- $term := dict "topologyKey" "kubernetes.io/hostname" "labelSelector" (dict "matchLabels" (include "sentineld.selector" . | fromYaml)) -}}
automountServiceAccountToken: false
# A Service named sentineld would otherwise set SENTINELD_PORT.
enableServiceLinks: false
securityContext:
  {{- $restricted := dict "runAsNonRoot" true "fsGroupChangePolicy" "OnRootMismatch" "seccompProfile" (dict "type" "RuntimeDefault") }}
  {{- merge (deepCopy $root.Values.podSecurityContext) $restricted | toYaml | nindent 2 }}
affinity:
  podAntiAffinity:
    {{- if eq $own.antiAffinity "required" }}
    requiredDuringSchedulingIgnoredDuringExecution: [{{ toJson $term }}]
    {{- else }}
    preferredDuringSchedulingIgnoredDuringExecution: [{weight: 100, podAffinityTerm: {{ toJson $term }}}]
    {{- end }}
{{- range $key, $value := pick $own "nodeSelector" "tolerations" "topologySpreadConstraints" "priorityClassName" }}
{{- if $value }}
{{ $key }}: {{ toJson $value }}
{{- end }}
{{- end }}
{{- with $root.Values.imagePullSecrets }}
imagePullSecrets: {{ toJson . }}
{{- end }}
{{- end }}

{{/* The rest take the root, or as it says. */}}

{{- define "sentineld.container" -}}
imagePullPolicy: {{ .Values.imagePullPolicy }}
securityContext: {readOnlyRootFilesystem: true, allowPrivilegeEscalation: false, capabilities: {drop: [ALL]}}
{{- end }}

{{- define "sentineld.secretVolumes" -}}
{{- if .Values.auth.enabled }}
- name: auth
  secret: {secretName: {{ include "sentineld.authSecret" . }}, defaultMode: 288} # 0440
{{- end }}
{{- if .Values.tls.enabled }}
- name: tls
  secret: {secretName: {{ required "tls.enabled needs tls.existingSecret" .Values.tls.existingSecret | quote }}, defaultMode: 288}
{{- end }}
{{- end }}

{{- define "sentineld.secretMounts" -}}
{{- if .Values.auth.enabled }}
- {name: auth, mountPath: /secrets/auth, readOnly: true}
{{- end }}
{{- if .Values.tls.enabled }}
- {name: tls, mountPath: /secrets/tls, readOnly: true}
{{- end }}
{{- end }}

{{/* How the command line, and so also "sentineld run", reaches an agent. */}}
{{- define "sentineld.env" -}}
- {name: POD, valueFrom: {fieldRef: {fieldPath: metadata.name}}}
{{- if .Values.auth.enabled }}
- {name: SENTINELD_PASSWORD_FILE, value: /secrets/auth/sentinel-password}
{{- end }}
{{- if .Values.tls.enabled }}
- {name: SENTINELD_TLS_CA, value: /secrets/tls/ca.crt}
- {name: SENTINELD_TLS_SERVER_NAME, value: {{ include "sentineld.serverName" . }}}
{{- end }}
{{- end }}

{{- define "sentineld.authSecret" -}}
{{ .Values.auth.existingSecret | default (printf "%s-auth" (include "sentineld.name" .)) | quote }}
{{- end }}

{{- define "sentineld.serverName" -}}
{{ .Values.tls.serverName | default (printf "%s-sentinel" (include "sentineld.name" .)) | quote }}
{{- end }}

{{/* Takes a component's persistence. */}}
{{- define "sentineld.claims" -}}
{{- if .enabled }}
volumeClaimTemplates:
  - metadata: {name: data}
    spec:
      accessModes: [ReadWriteOnce]
      resources: {requests: {storage: {{ .size | quote }}}}
      {{- with .storageClass }}
      storageClassName: {{ quote . }}
      {{- end }}
{{- end }}
{{- end }}

{{/* Takes a list of the root, a Secret's name and a key. Gives the password that is there already, or a new one. */}}
{{- define "sentineld.keptPassword" -}}
{{- $secret := lookup "v1" "Secret" (first .).Release.Namespace (index . 1) -}}
{{ dig "data" (last .) "" $secret | b64dec | default (randAlphaNum 32) }}
{{- end }}
