# Build and push the image, set it and the addresses below, and then:
#   kubectl create secret generic driftline --from-literal=influx-token=...
#   kubectl create secret generic driftline-notifier --from-literal=shift-url=mailtos://...
#   kubectl apply --filename docker/kubernetes.yaml
apiVersion: v1
kind: ConfigMap
metadata:
  name: driftline
data:
  plant.yaml: |
    kafka:
      bootstrap_servers: kafka:9092
    influxdb:
      url: http://influxdb:8086
      bucket: spc
      token_file: /run/secrets/driftline/influx-token
    http: {port: 9464, host: 0.0.0.0}   # the kubelet probes from outside the pod
    notify:
      oncall: {url: "http://alertmanager:9093", format: alertmanager, severity: critical}
      shift: {url_file: /run/secrets/driftline/shift-url, format: apprise}
    streams:
      mould-1: {topic: plant.mould-1, variables: [nozzle, cavity]}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: driftline
spec:
  replicas: 2   # any number up to the partitions; a worker keeps nothing on disk
  selector:
    matchLabels: {app: driftline}
  template:
    metadata:
      labels: {app: driftline}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "9464"}
    spec:
      terminationGracePeriodSeconds: 30
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: worker
          image: driftline:0.1.0
          args: [run, /etc/driftline/plant.yaml]
          ports:
            - {name: http, containerPort: 9464}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 10
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 10
            timeoutSeconds: 5
          resources:
            requests: {cpu: 500m, memory: 512Mi}
            limits: {memory: 2Gi}   # thousands of streams in Phase I need more: docs/speed.md
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: config, mountPath: /etc/driftline, readOnly: true}
            - {name: secrets, mountPath: /run/secrets/driftline, readOnly: true}
      volumes:
        - name: config
          configMap: {name: driftline}
        - name: secrets
          secret: {secretName: driftline}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: driftline-notifier
spec:
  replicas: 2   # the second takes over if the first is lost; neither keeps anything on disk
  selector:
    matchLabels: {app: driftline-notifier}
  template:
    metadata:
      labels: {app: driftline-notifier}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "9465"}
    spec:
      terminationGracePeriodSeconds: 30
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: notifier
          image: driftline:0.1.0
          args: [notify, /etc/driftline/plant.yaml, --port, "9465"]
          ports:
            - {name: http, containerPort: 9465}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 10
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 10
            timeoutSeconds: 5
          resources:
            requests: {cpu: 100m, memory: 256Mi}
            limits: {memory: 1Gi}
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: config, mountPath: /etc/driftline, readOnly: true}
            - {name: secrets, mountPath: /run/secrets/driftline, readOnly: true}
      volumes:
        - name: config
          configMap: {name: driftline}
        - name: secrets
          secret: {secretName: driftline-notifier}   # the workers never see its URLs
