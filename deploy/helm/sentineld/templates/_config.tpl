{{/* Takes a port. Redis and the agents have the same directives. */}}
{{- define "sentineld.tlsConfig" -}}
port 0
tls-port {{ . }}
tls-replication yes
tls-auth-clients no
tls-cert-file /secrets/tls/tls.crt
tls-key-file /secrets/tls/tls.key
tls-ca-cert-file /secrets/tls/ca.crt
{{- end }}

{{- define "sentineld.redisConfig" -}}
dir /data
protected-mode no
{{- if .Values.redis.persistence.enabled }}
appendonly yes
{{- end }}
save ""
# Under "sentineld run" no master comes back empty, so a sync need not wait.
repl-diskless-sync yes
repl-diskless-sync-delay 0
{{- if .Values.tls.enabled }}
{{ include "sentineld.tlsConfig" 6379 }}
{{- end }}
{{ .Values.redis.config }}
{{- end }}

{{- define "sentineld.agentConfig" -}}
{{- $name := include "sentineld.name" . -}}
{{- $master := .Values.masterName -}}
{{- $count := int .Values.agents.count -}}
{{- $quorum := int .Values.agents.quorum | default (add1 (div $count 2)) -}}
{{- if gt (int $quorum) $count }}{{ fail "agents.quorum cannot be above agents.count" }}{{ end -}}
data-dir /data/state
http-addr :9379
join {{- range until $count }} {{ $name }}-agent-{{ . }}.{{ include "sentineld.domain" (list $ "agent") }}:26379{{ end }}
bootstrap-expect {{ $count }}
sentinel resolve-hostnames yes
{{- if .Values.tls.enabled }}
# Clients check names in certificates. Without TLS they get IP addresses, which need no DNS.
sentinel announce-hostnames yes
{{ include "sentineld.tlsConfig" 26379 }}
tls-auto-reload-interval 60
{{- end }}

{{ if .Values.redis.enabled -}}
sentinel monitor {{ $master }} {{ $name }}-redis-0.{{ include "sentineld.domain" (list . "redis") }} 6379 {{ $quorum }}
{{- if ge (int .Values.syncReplicas) (int .Values.redis.nodes) }}{{ fail "syncReplicas must be below redis.nodes" }}{{ end }}
{{- else -}}
sentinel monitor {{ $master }} {{ required "with redis.enabled=false, set external.host" .Values.external.host }} {{ .Values.external.port }} {{ $quorum }}
{{- with .Values.external.user }}
sentinel auth-user {{ $master }} {{ . }}
{{- end }}
{{- end }}
{{- range $option, $value := .Values.settings }}
sentinel {{ $option }} {{ $master }} {{ if kindIs "bool" $value }}{{ ternary "yes" "no" $value }}{{ else if kindIs "string" $value }}{{ $value }}{{ else }}{{ int64 $value }}{{ end }}
{{- end }}
{{- if .Values.syncReplicas }}
{{- if not .Values.proxy.enabled }}{{ fail "syncReplicas holds only for clients of the proxy: set proxy.enabled" }}{{ end }}
sentinel sync-replicas {{ $master }} {{ .Values.syncReplicas }}
{{- end }}
{{- if .Values.proxy.enabled }}
sentinel proxy {{ $master }} :6379
{{- end }}
{{- if .Values.auth.enabled }}
requirepass-file /secrets/auth/sentinel-password
{{- if or .Values.redis.enabled .Values.auth.existingSecret .Values.auth.redisPassword }}
sentinel auth-pass-file {{ $master }} /secrets/auth/redis-password
{{- end }}
{{- if .Values.monitoring.enabled }}
include /secrets/metrics/user.conf
{{- end }}
{{- end }}
{{ .Values.agents.config }}
{{- end }}
