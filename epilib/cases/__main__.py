import sys

from epilib.cases.command import main

sys.exit(main(sys.argv[1:]))
