apiVersion: v1
kind: Service
metadata:
  name: pgverdict
spec:
  selector:
    app.kubernetes.io/name: pgverdict
  ports:
    - name: postgres
      port: 5432
      targetPort: postgres
