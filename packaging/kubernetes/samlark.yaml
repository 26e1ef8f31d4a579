# Two replicas on PostgreSQL. These manifests have NOT been run in a cluster: see docs/cluster.md.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: samlark
  labels: {app.kubernetes.io/name: samlark}
spec:
  replicas: 2
  serviceName: samlark-admin
  podManagementPolicy: Parallel
  selector:
    matchLabels: {app.kubernetes.io/name: samlark}
  template:
    metadata:
      labels: {app.kubernetes.io/name: samlark}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      # The pause below, and 15 s for the requests under way.
      terminationGracePeriodSeconds: 30
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        fsGroup: 65532
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: samlark}
      containers:
        - name: samlark
          # Build it from the Containerfile, and name your own copy here.
          image: registry.example.org/samlark:VERSION
          args: [serve, --config, samlark.yaml]
          # Commands under "kubectl exec" find the config here too.
          workingDir: /etc/samlark/config
          ports:
            - {name: public, containerPort: 8480}
            - {name: admin, containerPort: 8481}
          startupProbe:
            httpGet: {path: /healthz, port: public}
            periodSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /healthz, port: public}
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: public}
            periodSeconds: 5
            timeoutSeconds: 5
          lifecycle:
            # Requests keep coming until every node has heard that the pod is going.
            preStop:
              sleep: {seconds: 5}
          resources:
            requests: {cpu: 100m, memory: 256Mi}
            limits: {memory: 1Gi}
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: config, mountPath: /etc/samlark/config, readOnly: true}
            - {name: services, mountPath: /etc/samlark/services, readOnly: true}
            - {name: scripts, mountPath: /etc/samlark/scripts, readOnly: true}
            - {name: secrets, mountPath: /run/secrets/samlark, readOnly: true}
            - {name: data, mountPath: /var/lib/samlark}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: config
          configMap: {name: samlark-config}
        - name: services
          configMap: {name: samlark-services}
        - name: scripts
          configMap: {name: samlark-scripts}
        - name: secrets
          secret: {secretName: samlark, defaultMode: 288} # 0440
        - name: tmp
          emptyDir: {}
  # The last good copies outlast a pod, so that it can restart while a source is down.
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 12Gi}
---
# MDQ, the identity provider's metadata and CAS's REST protocol.
apiVersion: v1
kind: Service
metadata:
  name: samlark
  labels: {app.kubernetes.io/name: samlark}
spec:
  selector: {app.kubernetes.io/name: samlark}
  ports:
    - {name: public, port: 8480, targetPort: public}
---
# The admin API, the console and the metrics. It is headless, since each pod reports on itself.
apiVersion: v1
kind: Service
metadata:
  name: samlark-admin
  labels: {app.kubernetes.io/name: samlark}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: samlark}
  ports:
    - {name: admin, port: 8481, targetPort: admin}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: samlark
  labels: {app.kubernetes.io/name: samlark}
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: samlark}
