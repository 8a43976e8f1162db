# Ships what is new every five minutes. docs/deploying.md explains it.
apiVersion: batch/v1
kind: CronJob
metadata:
  name: n8ntrace
spec:
  schedule: "*/5 * * * *"
  concurrencyPolicy: Forbid
  jobTemplate:
    spec:
      # The next run is the retry.
      backoffLimit: 0
      template:
        spec:
          restartPolicy: Never
          # Longer than a request may take, so that the last answers are recorded.
          terminationGracePeriodSeconds: 45
          automountServiceAccountToken: false
          securityContext:
            runAsNonRoot: true
            runAsUser: 1000
            fsGroup: 1000
            seccompProfile: {type: RuntimeDefault}
          containers:
            - name: n8ntrace
              image: n8ntrace:dev
              args: [backfill]
              envFrom:
                - secretRef: {name: n8ntrace}
              resources:
                requests: {cpu: 100m, memory: 128Mi}
                limits: {memory: 1Gi}
              securityContext:
                allowPrivilegeEscalation: false
                readOnlyRootFilesystem: true
                capabilities: {drop: [ALL]}
              volumeMounts:
                - {name: state, mountPath: /state}
          volumes:
            - name: state
              persistentVolumeClaim: {claimName: n8ntrace-state}
