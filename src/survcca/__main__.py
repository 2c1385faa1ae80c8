from survcca.cli import command

raise SystemExit(command())
