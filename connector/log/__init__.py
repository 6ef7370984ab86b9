"""The log that messages come from and events go to: Kafka, or its in-process twin."""
