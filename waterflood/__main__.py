from waterflood.cli import main

main()
