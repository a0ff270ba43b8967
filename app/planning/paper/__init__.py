"""The algorithms of Ye, Li and Low (PSCC 2022), as printed."""

from app.site.spec import Variant as Variant
