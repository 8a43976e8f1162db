# The checkpoint's volume, for both the CronJob and the migration.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: n8ntrace-state
spec:
  # A migration on several nodes needs ReadWriteMany, on a file system with working locks, such as NFSv4.
  accessModes: [ReadWriteOnce]
  resources:
    requests:
      storage: 1Gi
