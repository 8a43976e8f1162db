# A migration in four shards. docs/migration.md explains it, and the way from here to the CronJob.
apiVersion: batch/v1
kind: Job
metadata:
  name: n8ntrace-migration
spec:
  completionMode: Indexed
  # The same number as after the slash in --shard.
  completions: 4
  parallelism: 4
  backoffLimitPerIndex: 5
  podFailurePolicy:
    rules:
      # Another try mends no setting.
      - action: FailJob
        onExitCodes: {operator: In, values: [2]}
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
          args: [backfill, --shard, "$(INDEX)/4"]
          envFrom:
            - secretRef: {name: n8ntrace}
          resources:
            requests: {cpu: "1", memory: 128Mi}
            limits: {memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: state, mountPath: /state}
          env:
            - name: INDEX
              valueFrom:
                fieldRef:
                  fieldPath: metadata.annotations['batch.kubernetes.io/job-completion-index']
      volumes:
        - name: state
          persistentVolumeClaim: {claimName: n8ntrace-state}
