# As it stands, alerts show on Alertmanager's own page and are sent nowhere. To send them to Slack,
# or to a chat that takes Slack's webhooks, put the webhook's address in the file chat-url beside
# this one, and uncomment both slack_configs.

templates:
  - messages.tmpl

route:
  receiver: problems
  group_by: [alertname, job, stream]
  group_wait: 30s
  group_interval: 5m
  repeat_interval: 12h
  routes:
    # A gateway that dies makes one message, however many streams it fed.
    - matchers: [alertname=BdstreamIncident, kind=silent]
      group_by: [alertname, job]
    # Incidents say the same, and know which silences and loads are usual. For a stream with
    # incidents = false, take these out.
    - receiver: nobody
      matchers: ['alertname=~"BdstreamFeedSilent|BdstreamChannelSilent|BdstreamSustainedPowerRise"']
    # To hear of every change, make this receiver `changes`. The channels of one change share
    # `confirmed`, and so make one message.
    - receiver: nobody
      matchers: ['alertname=~"BdstreamChange|BdstreamSubmeterWithoutMains"']
      group_by: [alertname, job, stream, confirmed]
      # Shorter than Prometheus's evaluation_interval, or the next change could end this one's
      # alert before it is sent.
      group_wait: 3s
      group_interval: 30s

inhibit_rules:
  # One cause, one message: a job that is not taking input has silent feeds.
  - source_matchers: ['alertname=~"BdstreamStorageFailing|BdstreamInputDisconnected"']
    target_matchers: ['alertname=~"BdstreamFeedSilent|BdstreamChannelSilent"']
    equal: [job]
  - source_matchers: ['alertname=~"BdstreamStorageFailing|BdstreamInputDisconnected"']
    target_matchers: [alertname=BdstreamIncident, kind=silent]
    equal: [job]

receivers:
  - name: nobody

  # A change does not end, so it gets no second message.
  - name: changes
    #slack_configs:
    #  - &chat
    #    api_url_file: /etc/alertmanager/chat-url
    #    title: '{{ template "bdstream.title" . }}'
    #    fallback: '{{ template "bdstream.title" . }}'
    #    text: '{{ template "bdstream.text" . }}'
    #    mrkdwn_in: [pretext]
    #    send_resolved: false

  - name: problems
    #slack_configs:
    #  - <<: *chat
    #    send_resolved: true
