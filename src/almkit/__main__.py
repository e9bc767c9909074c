from almkit.cli import main

main()
