# A shell on the checkpoint's volume, for copying state files in or out. docs/deploying.md explains it.
apiVersion: v1
kind: Pod
metadata:
  name: n8ntrace-state
spec:
  restartPolicy: Never
  terminationGracePeriodSeconds: 1
  automountServiceAccountToken: false
  securityContext:
    runAsNonRoot: true
    runAsUser: 1000
    fsGroup: 1000
    seccompProfile: {type: RuntimeDefault}
  containers:
    - name: shell
      image: busybox:1.37
      command: [sleep, "3600"]
      securityContext:
        allowPrivilegeEscalation: false
        capabilities: {drop: [ALL]}
      volumeMounts:
        - {name: state, mountPath: /state}
  volumes:
    - name: state
      persistentVolumeClaim: {claimName: n8ntrace-state}
