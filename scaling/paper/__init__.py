"""The results of Wei, Li, Cao and Feng, computed again: `python -m scaling.paper` rewrites docs/paper.md."""
