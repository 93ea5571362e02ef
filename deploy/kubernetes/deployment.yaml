apiVersion: apps/v1
kind: Deployment
metadata:
  name: pgverdict
spec:
  replicas: 3
  strategy:
    rollingUpdate:
      maxUnavailable: 0
  selector:
    matchLabels:
      app.kubernetes.io/name: pgverdict
  template:
    metadata:
      labels:
        app.kubernetes.io/name: pgverdict
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "9543"
    spec:
      automountServiceAccountToken: false
      # The service's variables would begin with PGVERDICT_, as overrides of the config do.
      enableServiceLinks: false
      # The pause before SIGTERM, then drain_timeout, with some to spare.
      terminationGracePeriodSeconds: 40
      securityContext:
        runAsNonRoot: true
        fsGroup: 65532
        seccompProfile:
          type: RuntimeDefault
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: pgverdict
      containers:
        - name: pgverdict
          image: pgverdict:0.1.0
          ports:
            - name: postgres
              containerPort: 6543
            - name: http
              containerPort: 9543
          startupProbe:
            httpGet:
              path: /healthz
              port: http
            periodSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet:
              path: /healthz
              port: http
          readinessProbe:
            httpGet:
              path: /readyz
              port: http
            periodSeconds: 5
          lifecycle:
            # Lets the service stop sending new clients here before the port closes.
            preStop:
              exec:
                command: [sleep, "5"]
          resources:
            requests:
              cpu: 500m
              memory: 128Mi
            limits:
              memory: 512Mi
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - name: config
              mountPath: /etc/pgverdict
              readOnly: true
      volumes:
        - name: config
          projected:
            defaultMode: 288 # 0440
            sources:
              - configMap:
                  name: pgverdict
              # With the keys userlist.txt and upstream-password.
              - secret:
                  name: pgverdict
