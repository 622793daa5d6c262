"""Write the dashboards: python -m deploy.grafana [FOLDER]"""

import json
import sys
from pathlib import Path

from grafana_foundation_sdk.cog.encoder import JSONEncoder

from .fleet_page import fleet_page
from .service_page import service_page


def write(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for page in (fleet_page(), service_page()):
        model = json.loads(json.dumps(page.build(), cls=JSONEncoder))
        # Links to a panel need an id, and the SDK gives none.
        panels = [each for top in model["panels"] for each in (top, *top.get("panels", ()))]
        for number, panel in enumerate(panels, 1):
            panel["id"] = number
        # The SDK gives every variable the fields of an interval variable, which Grafana's own types refuse.
        for variable in model["templating"]["list"]:
            for field in ("auto", "auto_min", "auto_count"):
                variable.pop(field, None)
        (folder / f"{model['uid']}.json").write_text(json.dumps(model, indent=2) + "\n")


if __name__ == "__main__":
    write(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).with_name("dashboards"))
