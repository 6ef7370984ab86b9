# This Alertmanager keeps its alerts, and tells nobody of them. Add a receiver to be paged.
route: {receiver: nobody}
receivers:
  - name: nobody
