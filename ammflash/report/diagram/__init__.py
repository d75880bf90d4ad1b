"""A process flow diagram: `process.py` says what is drawn, `placing.py` where, and `routing.py` how it is joined."""
