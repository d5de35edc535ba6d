# Three daemons that share the campaigns. PostgreSQL and the broker are yours to provide:
#   kubectl create secret generic cetcd --from-literal=CETCD_STATE=postgresql://… \
#     --from-literal=CETCD_PASSWORD=… --from-literal=CETCD_HTTP_TOKEN=…
apiVersion: v1
kind: ConfigMap
metadata: { name: cetcd }
data:
  cetcd.toml: |
    broker = "mqtt://mosquitto:1883"
    username = "cetcd"
    strategy = "guided"

    [campaigns.shop]
    items = "shop.csv"
    budget = 3
  shop.csv: |
    id,cost
    banner,2
    coupon,1
    podcast,3
---
apiVersion: apps/v1
kind: Deployment
metadata: { name: cetcd }
spec:
  replicas: 3
  selector:
    matchLabels: { app: cetcd }
  template:
    metadata:
      labels: { app: cetcd }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false # They would set CETCD_PORT.
      securityContext:
        runAsNonRoot: true
        seccompProfile: { type: RuntimeDefault }
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: { app: cetcd }
      containers:
        - name: cetcd
          image: cetcd:0.2.0 # Built from deploy/Dockerfile.
          envFrom:
            - secretRef: { name: cetcd }
          env:
            - { name: CETCD_HTTP, value: "0.0.0.0:8080" }
          ports:
            - { name: http, containerPort: 8080 }
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            initialDelaySeconds: 20
          readinessProbe:
            httpGet: { path: /readyz, port: http }
          resources:
            requests: { cpu: 500m, memory: 256Mi }
            limits: { memory: 1Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: config, mountPath: /config, readOnly: true }
      volumes:
        - name: config
          configMap: { name: cetcd }
---
# Headless, because each daemon shows only its own campaigns: scrape them all.
apiVersion: v1
kind: Service
metadata: { name: cetcd }
spec:
  clusterIP: None
  publishNotReadyAddresses: true # One that has lost its broker must still be scraped.
  selector: { app: cetcd }
  ports:
    - { name: http, port: 8080 }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: { name: cetcd }
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app: cetcd }
