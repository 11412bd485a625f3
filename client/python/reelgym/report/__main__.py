from reelgym.report.command import main

raise SystemExit(main())
