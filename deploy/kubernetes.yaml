# A Dask cluster and a nightly batch. Push the image to your registry and name it in the three places below.
# The claim needs a storage class that many nodes can write to; scans go in its inbox/ folder.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: fibremap-data
spec:
  accessModes: [ReadWriteMany]
  resources:
    requests:
      storage: 500Gi
---
apiVersion: v1
kind: Service
metadata:
  name: fibremap-scheduler
spec:
  selector: {app: fibremap, role: scheduler}
  ports:
    - port: 8786
---
# Dask runs whatever it is sent, so only fibremap's own pods may reach it.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: fibremap
spec:
  podSelector:
    matchLabels: {app: fibremap}
  ingress:
    - from:
        - podSelector:
            matchLabels: {app: fibremap}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: fibremap-scheduler
spec:
  selector:
    matchLabels: {app: fibremap, role: scheduler}
  template:
    metadata:
      labels: {app: fibremap, role: scheduler}
    spec:
      securityContext: {runAsNonRoot: true}
      containers:
        - name: scheduler
          image: fibremap
          command: [dask, scheduler, --port, "8786", --no-dashboard]
          resources:
            requests: {cpu: "1", memory: 1Gi}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: fibremap-workers
spec:
  replicas: 8
  selector:
    matchLabels: {app: fibremap, role: worker}
  template:
    metadata:
      labels: {app: fibremap, role: worker}
    spec:
      securityContext: {runAsNonRoot: true, fsGroup: 1000}
      containers:
        - name: worker
          image: fibremap
          command: [dask, worker, "tcp://fibremap-scheduler:8786", --nthreads, "1", --memory-limit, 2GiB, --no-dashboard]
          resources:
            requests: {cpu: "1", memory: 2Gi}
            limits: {memory: 2560Mi}
          volumeMounts:
            - {name: data, mountPath: /data}
      volumes:
        - name: data
          persistentVolumeClaim: {claimName: fibremap-data}
---
apiVersion: batch/v1
kind: CronJob
metadata:
  name: fibremap-batch
spec:
  schedule: "0 2 * * *"
  concurrencyPolicy: Forbid
  jobTemplate:
    spec:
      backoffLimit: 2
      template:
        metadata:
          labels: {app: fibremap, role: batch}
        spec:
          restartPolicy: Never
          securityContext: {runAsNonRoot: true, fsGroup: 1000}
          containers:
            - name: batch
              image: fibremap
              command: [fibremap, batch, /data/inbox, --results, /data/results, --scheduler, "tcp://fibremap-scheduler:8786"]
              resources:
                requests: {cpu: "1", memory: 2Gi}
              volumeMounts:
                - {name: data, mountPath: /data}
          volumes:
            - name: data
              persistentVolumeClaim: {claimName: fibremap-data}
