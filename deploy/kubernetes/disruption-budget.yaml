apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: pgverdict
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: pgverdict
