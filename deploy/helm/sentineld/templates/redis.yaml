{{- if .Values.redis.enabled }}
{{- $name := include "sentineld.name" . }}
{{- $component := list . "redis" }}
{{- $config := include "sentineld.redisConfig" . }}
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ $name }}-redis
  labels: {{- include "sentineld.labels" $component | nindent 4 }}
data:
  redis.conf: | {{- $config | nindent 4 }}
---
apiVersion: v1
kind: Service
metadata:
  name: {{ $name }}-redis
  labels: {{- include "sentineld.labels" $component | nindent 4 }}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {{- include "sentineld.selector" $component | nindent 4 }}
  ports: [{name: redis, port: 6379}]
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: {{ $name }}-redis
  labels: {{- include "sentineld.labels" $component | nindent 4 }}
spec:
  serviceName: {{ $name }}-redis
  replicas: {{ .Values.redis.nodes }}
  # After a cold start, the first pod may have to wait for the data of the last.
  podManagementPolicy: Parallel
  selector:
    matchLabels: {{- include "sentineld.selector" $component | nindent 6 }}
  template:
    metadata:
      labels: {{- include "sentineld.selector" $component | nindent 8 }}
      annotations: {{ merge (dict "checksum/config" (sha256sum $config)) .Values.redis.podAnnotations | toJson }}
    spec:
      {{- include "sentineld.pod" $component | nindent 6 }}
      terminationGracePeriodSeconds: {{ add .Values.redis.switchTimeoutSeconds .Values.redis.shutdownSeconds }}
      initContainers:
        - name: tools
          image: {{ .Values.redis.runImage | default .Values.image | quote }}
          {{- include "sentineld.container" . | nindent 10 }}
          args: [copy-self, /tools]
          resources: {{ toJson .Values.redis.resources }}
          volumeMounts: [{name: tools, mountPath: /tools}]
      containers:
        - name: redis
          image: {{ quote .Values.redis.image }}
          {{- include "sentineld.container" . | nindent 10 }}
          command:
            - /tools/sentineld
            - run
            - {{ quote .Values.masterName }}
            - -node=$(POD).{{ include "sentineld.domain" $component }}:6379
            - -addr={{ $name }}-sentinel.{{ .Release.Namespace }}.svc.{{ .Values.clusterDomain }}
            - -timeout=2s
            - -switch-timeout={{ .Values.redis.switchTimeoutSeconds }}s
            - -state-file=/data/sentineld-run.json
            - -http=:9379
            {{- if .Values.auth.enabled }}
            - -redis-password-file=/secrets/auth/redis-password
            {{- end }}
            - --
          args: {{ concat .Values.redis.command (list "--include" "/config/redis.conf") | toJson }}
          env: {{- include "sentineld.env" . | nindent 12 }}
          ports: [{name: redis, containerPort: 6379}, {name: http, containerPort: 9379}]
          # Ready is the master, or a replica in sync. That paces a rolling upgrade.
          readinessProbe: {httpGet: {path: /readyz, port: http}, periodSeconds: 2, timeoutSeconds: 2}
          livenessProbe: {httpGet: {path: /healthz, port: http}, timeoutSeconds: 5, failureThreshold: 6}
          resources: {{ toJson .Values.redis.resources }}
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: tools, mountPath: /tools, readOnly: true}
            - {name: config, mountPath: /config, readOnly: true}
            {{- include "sentineld.secretMounts" . | indent 12 }}
      volumes:
        - {name: tools, emptyDir: {}}
        - {name: config, configMap: {name: {{ $name }}-redis}}
        {{- if not .Values.redis.persistence.enabled }}
        - {name: data, emptyDir: {}}
        {{- end }}
        {{- include "sentineld.secretVolumes" . | indent 8 }}
  {{- include "sentineld.claims" .Values.redis.persistence | indent 2 }}
{{- end }}
