"""How each language's runtime prints an exception or a crash. To add one, write a file and list it here."""

from .base import Runtime
from .dotnet import DOTNET
from .go import GO
from .java import JAVA
from .native import NATIVE
from .node import NODE
from .php import PHP
from .python import PYTHON
from .ruby import RUBY
from .rust import RUST

RUNTIMES: tuple[Runtime, ...] = (PYTHON, GO, RUST, PHP, RUBY, DOTNET, JAVA, NODE, NATIVE)
"""The first one that can parse a trace does, so those with the most distinctive traces come first."""
