"""The parameters of a `Scenario`, one module for each topic, each parameter declared once.

A topic's class also has the properties that need only its own parameters. `Scenario` joins all
topics into one flat class.
"""
