import sys

from kubompi.cli.main import main

sys.exit(main())
