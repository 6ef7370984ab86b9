"""Guesses a stream's config from table files. `survey.survey_tables` is the way in."""
