from gammactl.cli import main

main()
