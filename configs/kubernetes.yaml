# One group of cameras. For more, copy all three objects under another name.
# The passwords come from a Secret, which is made apart so that it stays out of this file:
#
#     kubectl create secret generic vidhaze --from-file=secrets/   # the files login, yard and gate
#     kubectl apply -f configs/kubernetes.yaml

apiVersion: v1
kind: ConfigMap
metadata:
  name: vidhaze
data:
  cameras.toml: |
    rtsp = "0.0.0.0:8554"
    web = "0.0.0.0:8080"
    # Without a login, the browser view and /metrics would refuse the Service's name.
    login_file = "/run/secrets/vidhaze/login"

    [cameras.yard]
    source = "rtsp://admin@yard-camera/live"
    camera_password_file = "/run/secrets/vidhaze/yard"

    [cameras.gate]
    source = "rtsp://admin@gate-camera/live"
    camera_password_file = "/run/secrets/vidhaze/gate"
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: vidhaze
spec:
  # A second pod would only dehaze the same cameras again.
  replicas: 1
  strategy:
    type: Recreate
  selector:
    matchLabels:
      app: vidhaze
  template:
    metadata:
      labels:
        app: vidhaze
    spec:
      automountServiceAccountToken: false
      # A Service named vidhaze would otherwise set VIDHAZE_* variables of its own.
      enableServiceLinks: false
      terminationGracePeriodSeconds: 10
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        fsGroup: 10001
        seccompProfile:
          type: RuntimeDefault
      # The volume hides the kernels in the image, and numba uses no cache that it cannot write to.
      initContainers:
        - name: kernels
          image: vidhaze:0.1.0
          command: [cp, -R, /var/cache/vidhaze/., /cache]
          securityContext: &confined
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - {name: cache, mountPath: /cache}
      containers:
        - name: vidhaze
          # Built from configs/Dockerfile. Put your own registry before the name, here and above.
          image: vidhaze:0.1.0
          args: [serve, /etc/vidhaze/cameras.toml]
          ports:
            - {name: rtsp, containerPort: 8554}
            - {name: web, containerPort: 8080}
          # /healthz fails only while every camera is down. They are redialled anyway, so a
          # restart is a last resort, after five minutes. That also covers the first compiling.
          readinessProbe:
            httpGet: {path: /healthz, port: web}
            periodSeconds: 5
            timeoutSeconds: 5
          livenessProbe:
            httpGet: {path: /healthz, port: web}
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 30
          # docs/speed.md has the sizing. There is no CPU limit, as throttling drops frames.
          resources:
            requests: {cpu: "1", memory: 1Gi}
            limits: {memory: 1Gi}
          securityContext: *confined
          volumeMounts:
            - {name: config, mountPath: /etc/vidhaze, readOnly: true}
            - {name: secrets, mountPath: /run/secrets/vidhaze, readOnly: true}
            - {name: cache, mountPath: /var/cache/vidhaze}
      volumes:
        - name: config
          configMap: {name: vidhaze}
        - name: secrets
          secret: {secretName: vidhaze, defaultMode: 288}  # 0440
        - name: cache
          emptyDir: {}
---
apiVersion: v1
kind: Service
metadata:
  name: vidhaze
spec:
  # So that the grid and /metrics can still say that every camera is down.
  publishNotReadyAddresses: true
  selector:
    app: vidhaze
  ports:
    - {name: rtsp, port: 8554, targetPort: rtsp}
    - {name: web, port: 8080, targetPort: web}
