"""`sidestep users`: who may use the service."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from sidestep.cli import output
from sidestep.cli.options import By, Json, workspace_from
from sidestep.fleet import users

app = typer.Typer(help="Add, list and remove the users of the service.", no_args_is_help=True, rich_markup_mode=None)

Name = Annotated[str, typer.Argument(metavar="NAME")]
Folder = Annotated[Path, typer.Option("--workspace", metavar="DIR", help="A folder from `sidestep init`.")]


@app.command()
def add(
    name: Name,
    role: Annotated[Literal["viewer", "operator"], typer.Option(help="Only an operator can change anything.")],
    workspace: Folder,
    by: By = None,
    as_json: Json = False,
) -> None:
    """Add a user, and print their token, once."""
    token = users.add_user(workspace_from(workspace).store, name, role, by=by)
    if as_json:
        output.json_line({"name": name, "role": role, "token": token})
    else:
        output.say(f"The token of {name} ({role}), which is not shown again:\n{token}")


@app.command("list")
def list_(workspace: Folder, as_json: Json = False) -> None:
    """List the users and their roles."""
    found = users.list_users(workspace_from(workspace).store)
    for each in found if as_json else ():
        output.json_line(each._asdict())
    if not as_json:
        output.table(["Name", "Role"], found, range(2)) if found else output.say("There is no user.")


@app.command()
def remove(name: Name, workspace: Folder, by: By = None, as_json: Json = False) -> None:
    """Remove a user, who is out at once."""
    users.remove_user(workspace_from(workspace).store, name, by=by)
    output.json_line({"name": name, "removed": True}) if as_json else output.say(f"Removed {name}.")
