"""Name a container's release after its image."""

import re

from msgspec import Struct

from ....config.settings import MAX_NAME_LENGTH

# As many digits of an ID as `docker images` shows.
_ID_DIGITS = 12


class ImageRelease(Struct):
    """A version tag, such as shop:1.4, is the release's name. A tag that moves gets the image's ID too."""

    reference: str = ""
    first_id: str = ""
    """The image that `reference` meant when it was first seen."""

    def name_for(self, reference: str, image_id: str) -> str | None:
        """Returns None if nothing new can be said, as when only an old event tells of the image."""
        image_id = image_id.removeprefix("sha256:")[:_ID_DIGITS]
        reference = re.sub(rf"(?:sha256:|^)([0-9a-f]{{{_ID_DIGITS}}})[0-9a-f]{{52}}$", r"\1", reference)
        if reference == self.reference and not image_id:
            return None
        if reference != self.reference or not self.first_id:
            self.reference, self.first_id = reference, image_id
        tag = reference.rpartition("/")[2].partition(":")[2]
        is_exact = "@" in reference or (re.search(r"\d", tag) and image_id == self.first_id)
        parts = [reference] if is_exact else [reference, image_id]
        return "@".join(dict.fromkeys(filter(None, parts)))[-MAX_NAME_LENGTH:] or None
