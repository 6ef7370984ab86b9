streams:
  cooling-pump:
    topic: plant.cooling-pump
    variables: [vibration, current, pressure]
    # The operating point moves with demand, so watch only how much the readings scatter.
    chart: {difference: true}
