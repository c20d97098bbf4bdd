# A gateway and two workers, from the image of deploy/Dockerfile. See docs/cluster.md.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: bdstream-worker
spec:
  replicas: 2  # Change --of with it.
  serviceName: bdstream-worker
  podManagementPolicy: Parallel
  selector:
    matchLabels: {app: bdstream-worker}
  template:
    metadata:
      labels: {app: bdstream-worker}
    spec:
      terminationGracePeriodSeconds: 120
      containers:
        - name: worker
          image: bdstream
          args: [worker, -c, /etc/bdstream/bdstream.toml, --listen, "0.0.0.0:29464",
                 --number, $(ORDINAL), --of, "2"]
          env:
            # Kubernetes sets this label from version 1.28.
            - name: ORDINAL
              valueFrom:
                fieldRef: {fieldPath: "metadata.labels['apps.kubernetes.io/pod-index']"}
          envFrom:
            - secretRef: {name: bdstream}
          ports:
            - {name: http, containerPort: 29464}
          readinessProbe:
            httpGet: {path: /-/ready, port: http}
          livenessProbe:
            httpGet: {path: /-/healthy, port: http}
            timeoutSeconds: 5
            failureThreshold: 6
          resources:
            requests: {cpu: "1", memory: 2Gi}
            limits: {memory: 4Gi}
          volumeMounts:
            - {name: config, mountPath: /etc/bdstream}
      volumes:
        - name: config
          configMap: {name: bdstream}
---
apiVersion: v1
kind: Service
metadata:
  name: bdstream-worker
spec:
  clusterIP: None
  # A worker that is not ready must still be scraped.
  publishNotReadyAddresses: true
  selector: {app: bdstream-worker}
  ports:
    - {name: http, port: 29464}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: bdstream-gateway
spec:
  replicas: 1
  # Two at once would both take what an MQTT broker or a publisher sends.
  strategy: {type: Recreate}
  selector:
    matchLabels: {app: bdstream-gateway}
  template:
    metadata:
      labels: {app: bdstream-gateway}
    spec:
      containers:
        - name: gateway
          image: bdstream
          args: [gateway, -c, /etc/bdstream/bdstream.toml, --listen, "0.0.0.0:29464"]
          envFrom:
            - secretRef: {name: bdstream}
          ports:
            - {name: http, containerPort: 29464}
            - {name: zeromq, containerPort: 29465}
          readinessProbe:
            httpGet: {path: /-/ready, port: http}
          livenessProbe:
            httpGet: {path: /-/healthy, port: http}
            timeoutSeconds: 5
            failureThreshold: 6
          resources:
            requests: {cpu: 500m, memory: 256Mi}
            limits: {memory: 2Gi}
          volumeMounts:
            - {name: config, mountPath: /etc/bdstream}
      volumes:
        - name: config
          configMap: {name: bdstream}
---
apiVersion: v1
kind: Service
metadata:
  name: bdstream-gateway
spec:
  selector: {app: bdstream-gateway}
  ports:
    - {name: http, port: 29464}
    - {name: zeromq, port: 29465}
