import sys

from tapewatch.cli.main import main

sys.exit(main())
