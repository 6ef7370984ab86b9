"""What `driftline init` guesses from past samples, to write a stream's first config.

`tables/` or `messages` surveys the data, and notes its guesses in a `guesses.Survey`. `machine/`
adds stops, recipes and cycles. `trial` makes samples with the draft config, from which `phase1` and
`method` choose how to chart them. `config_text` writes the YAML.
"""
