"""One table of text cells, shown as plain text, HTML or LaTeX."""

import html
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

WIDTH = 84  # of spreg's summary

_LATEX = str.maketrans(
    {character: "\\" + character for character in "&%$#_{}"}
    | {character: "{" + character + "}" for character in "[]*"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "\n": " ",
    }
)


def number(value: float, decimals: int = 4) -> str:
    """Format a number, in scientific form if decimals would hide it or be too long."""
    if np.isnan(value):
        return ""
    if value != 0 and not 10 ** (1 - decimals) <= abs(value) < 1e9:
        return f"{value:.{max(decimals - 2, 1)}e}"
    return f"{value:.{decimals}f}"


def wrap(note: str) -> str:
    """Break a note into lines of the summary's width."""
    return textwrap.fill(note, WIDTH, subsequent_indent="  ")


@dataclass(frozen=True)
class Table:
    """A title, rows of text whose first is the heading, and notes. All is escaped."""

    title: str
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = ()

    @classmethod
    def of(cls, title: str, frame: pd.DataFrame, notes: Sequence[str] = ()) -> "Table":
        """Format a frame of numbers, with its index as the first column."""
        rows = [[str(frame.index.name or ""), *map(str, frame.columns)]]
        for label, *values in frame.itertuples():
            cells = [
                f"{value:.4f}"
                if name == "p_value"
                else number(value)
                if isinstance(value, float)
                else str(value)
                for name, value in zip(frame.columns, values, strict=True)
            ]
            rows.append([str(label), *cells])
        return cls(title, rows, notes)

    def text(self) -> str:
        """Return the table as plain text."""
        widths = [max(map(len, column)) for column in zip(*self.rows, strict=True)]
        lines = [
            "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
            for row in self.rows
        ]
        rule = "-" * (sum(widths) + 2 * len(widths) - 2)
        return "\n".join(
            [self.title, rule, lines[0], rule, *lines[1:], rule, *map(wrap, self.notes)]
        )

    def html(self) -> str:
        """Return the table as HTML."""

        def line(row: Sequence[str], tag: str) -> str:
            cells = "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row[1:])
            return f'<tr><th style="text-align: left">{html.escape(row[0])}</th>{cells}</tr>'

        body = "\n".join(line(row, "td") for row in self.rows[1:])
        notes = "".join(f"\n<p><small>{html.escape(note)}</small></p>" for note in self.notes)
        # The class stops notebooks from reading dollar signs in names as mathematics.
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><table>\n'
            f"<caption>{html.escape(self.title)}</caption>\n"
            f"<thead>{line(self.rows[0], 'th')}</thead>\n"
            f"<tbody>\n{body}\n</tbody>\n</table>{notes}</div>"
        )

    def latex(self) -> str:
        """Return the table as a LaTeX ``tabular`` that needs no package."""
        lines = [" & ".join(cell.translate(_LATEX) for cell in row) + r" \\" for row in self.rows]
        count = len(self.rows[0])
        notes = [
            rf"\multicolumn{{{count}}}{{p{{0.8\linewidth}}}}"
            rf"{{\footnotesize {note.translate(_LATEX)}}} \\"
            for note in self.notes
        ]
        opening = rf"\begin{{tabular}}{{l{'r' * (count - 1)}}}"
        return "\n".join(
            [
                opening,
                r"\hline",
                lines[0],
                r"\hline",
                *lines[1:],
                r"\hline",
                *notes,
                r"\end{tabular}",
            ]
        )


class Displayed:
    """Text, HTML and LaTeX views of an object's tables."""

    def _tables(self) -> list[Table]:
        raise NotImplementedError

    @property
    def summary(self) -> str:
        """The tables as plain text."""
        return "\n\n".join(table.text() for table in self._tables())

    def to_html(self) -> str:
        """Return the tables as HTML, with names escaped.

        Examples
        --------
        >>> model = pc.fit("price ~ size", pc.datasets.athens(), bandwidth=400)
        >>> "<table>" in model.to_html()
        True
        """
        return "\n".join(table.html() for table in self._tables())

    def to_latex(self) -> str:
        r"""Return the tables as LaTeX, with names escaped.

        Examples
        --------
        >>> model = pc.fit("price ~ size", pc.datasets.athens(), bandwidth=400)
        >>> print(model.to_latex())
        \begin{tabular}{lrrrrrr}
        ...
        """
        return "\n\n".join(table.latex() for table in self._tables())

    def _repr_html_(self) -> str:
        return self.to_html()

    def __str__(self) -> str:
        return self.summary

    def __repr__(self) -> str:
        return self.summary
