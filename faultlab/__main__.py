from injector.cli import main

main(prog_name="faultlab")
