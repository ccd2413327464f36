import sys

from flowbsi.cli import main

sys.exit(main())
