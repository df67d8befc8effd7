# This manifest runs one group of cameras. For more groups, copy and rename all three objects.
# The passwords come from a Secret, which is created separately to keep them out of this file:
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
    # Without credentials, the browser view and /metrics reject requests to the Service's name.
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
      # numba ignores a read-only cache, so copy the image's compiled kernels to a writable volume.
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
          # Build this from configs/Dockerfile, and add your registry to the name here and above.
          image: vidhaze:0.1.0
          args: [serve, /etc/vidhaze/cameras.toml]
          ports:
            - {name: rtsp, containerPort: 8554}
            - {name: web, containerPort: 8080}
          # /healthz fails only while every camera is down. vidhaze reconnects by itself, so the pod
          # is restarted only after five minutes. That also leaves time to compile at first start.
          readinessProbe:
            httpGet: {path: /healthz, port: web}
            periodSeconds: 5
            timeoutSeconds: 5
          livenessProbe:
            httpGet: {path: /healthz, port: web}
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 30
          # See docs/speed.md for sizing. There is no CPU limit, because throttling drops frames.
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
  # Keep the browser view and /metrics reachable while every camera is down.
  publishNotReadyAddresses: true
  selector:
    app: vidhaze
  ports:
    - {name: rtsp, port: 8554, targetPort: rtsp}
    - {name: web, port: 8080, targetPort: web}
