# Prometheus alert rules for METRICS_ADDR or METRICS_FILE. docs/on-call.md says what to do about each.
# The limits suit a run at least every five minutes.
groups:
  - name: n8ntrace
    rules:
      - alert: N8ntraceMakesNoProgress
        expr: time() - n8ntrace_last_progress_timestamp_seconds > 1800 or absent(n8ntrace_last_progress_timestamp_seconds)
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: n8ntrace has not finished a pass or had an answer for half an hour. Its log says what it waits for.
      - alert: N8ntraceBacklogIsOld
        expr: n8ntrace_backlog_oldest_age_seconds > 86400
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: Executions from over a day ago are not shipped, and n8n will prune them. Run n8ntrace status.
      - alert: N8ntraceHasDeadLetters
        expr: n8ntrace_dead_letters > 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: Some executions could not be shipped. n8ntrace status says why, and n8ntrace retry sends them.
      - alert: N8ntraceLostExecutionsToPruning
        expr: n8ntrace_pruned_total > 0
        labels: {severity: warning}
        annotations:
          summary: n8n removed executions before they were shipped. Run more often, or let n8n keep more.
