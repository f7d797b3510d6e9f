"""Fit well depths to a table of cross-links, and list the strongest. Writes into the current folder."""

from pathlib import Path

import xlanalysis

# Three made-up proteins. In real use, these files come from your search engine and your abundance measurements.
Path("proteins.csv").write_text("protein,copies,radius_nm\nHub,30,3.5\nArm,60,2.5\nBystander,60,2.5\n")
links = [f"Hub,{7 * k + 3},Arm,{5 * k + 2}" for k in range(40)] + ["Hub,10,Bystander,4", "Arm,2,Bystander,19"]
Path("links.csv").write_text("\n".join(["Protein 1,Residue 1,Protein 2,Residue 2", *links, ""]))
Path("problem.toml").write_text("""
[system]
volume_nm3 = 150000
proteins = "proteins.csv"

[data]
crosslinks = "links.csv"
""")

result = xlanalysis.fit("problem.toml", "fit", seed=1)  # also writes fit/report.html

print(result.verdict)
table = result.to_dataframe().sort_values("epsilon_kT", ascending=False)
print(table[["a", "b", "epsilon_kT", "ci_low", "ci_high", "status"]].round(2).to_string(index=False))
