# Runs a saved plan as a Kubernetes Indexed Job, one part a pod. With the database scaled to zero, and from any
# machine or pod that mounts the volume:
#
#   lsmctl plan /data/greptimedb --strategy major --out /data/lsmctl/plan.json
#   kubectl apply -f compact-job.yaml
#   lsmctl sum /data/lsmctl/results    # once the Job has ended
#
# If parts are missing, delete the Job and apply it again: those that are done change nothing.
# Set the image, the claim and the user. A Kubernetes 1.34 API server accepts this file; no pod has been run from it.
apiVersion: batch/v1
kind: Job
metadata:
  name: lsmctl-compact
spec:
  completionMode: Indexed
  completions: 50 # The same as PARTS.
  parallelism: 50
  backoffLimitPerIndex: 3
  # A new pod waits until the old one has ended, and so has released its locks.
  podReplacementPolicy: Failed
  podFailurePolicy:
    rules:
      - action: Ignore # An eviction uses up no retry.
        onPodConditions: [{ type: DisruptionTarget }]
      - action: FailJob # Wrong flags.
        onExitCodes: { operator: In, values: [2] }
  template:
    spec:
      restartPolicy: Never
      automountServiceAccountToken: false
      securityContext:
        runAsUser: 1000 # The owner of the database's files.
        runAsGroup: 1000
      containers:
        - name: lsmctl
          image: registry.example.com/lsmctl:0.1.0 # Node 20 or later, with lsmctl installed.
          command:
            - sh
            - -ec
            # Indexes count from 0, and parts from 1. Each attempt gets a file of its own.
            - |
              part=`expr "$JOB_COMPLETION_INDEX" + 1`
              mkdir -p "$JOB_FOLDER/results"
              exec lsmctl compact --plan "$JOB_FOLDER/plan.json" --part "$part/$PARTS" --json \
                --threads 8 --memory 4GiB >"$JOB_FOLDER/results/$part.$POD.json"
          env:
            - { name: PARTS, value: "50" }
            - { name: JOB_FOLDER, value: /data/lsmctl }
            - name: POD
              valueFrom: { fieldRef: { fieldPath: metadata.name } }
          resources:
            requests: { cpu: "8", memory: 8Gi }
            limits: { memory: 8Gi }
          volumeMounts:
            - { name: data, mountPath: /data }
      volumes:
        - name: data
          persistentVolumeClaim:
            claimName: greptimedb-data # ReadWriteMany, on a file system with locks.
