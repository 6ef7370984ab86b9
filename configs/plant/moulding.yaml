streams:
  mould-1:
    topic: plant.mould-1
    variables: [nozzle, cavity]
    tags: {line: "1"}
    target:
      mean: [208.2, 153.6]
      covariance: [[0.168, -0.001], [-0.001, 0.023]]
  mould-2:
    topic: plant.mould-2
    variables: [nozzle, cavity]
    tags: {line: "2"}
    target:
      mean: [195.0, 140.5]
      std: [0.5, 0.2]
