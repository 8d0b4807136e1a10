"""`python3 -m weftlab.bench`"""

import sys

from .main import main

sys.exit(main())
