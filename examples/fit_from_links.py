"""Fit well depths to a table of cross-links, and list the strongest. Writes into the current folder."""

from itertools import combinations
from pathlib import Path

import xlanalysis

# Six made-up proteins. In real use, these files come from your search engine and your abundance measurements.
copies = {"Hub": 30, "Arm": 60, "W": 40, "X": 40, "Y": 40, "Z": 40}
Path("proteins.csv").write_text("protein,copies,radius_nm\n" + "".join(f"{p},{n},2.5\n" for p, n in copies.items()))
links = [f"Hub,{7 * k + 3},Arm,{5 * k + 2}" for k in range(40)]
links += [f"{a},{k + 1},{b},4" for a, b in combinations(copies, 2) for k in range(3)]
Path("links.csv").write_text("\n".join(["Protein 1,Residue 1,Protein 2,Residue 2", *links, ""]))
Path("problem.toml").write_text("""
[system]
volume_nm3 = 400000
proteins = "proteins.csv"

[data]
crosslinks = "links.csv"
""")

result = xlanalysis.fit("problem.toml", "fit", seed=1)  # also writes fit/report.html

print(result.verdict)
table = result.to_dataframe().sort_values("epsilon_kT", ascending=False)
print(table[["a", "b", "epsilon_kT", "ci_low", "ci_high", "status"]].round(2).to_string(index=False))
