"""`python -m app.simulation`"""

from app.simulation.command import command

if __name__ == "__main__":
    command(prog_name="python -m app.simulation")
