import sys
from pathlib import Path

# The reference figures are modules, since benchmarks/builtin_trials.py uses them too.
sys.path.insert(0, str(Path(__file__).parent))
