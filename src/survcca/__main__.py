from survcca.cli import main

raise SystemExit(main())
