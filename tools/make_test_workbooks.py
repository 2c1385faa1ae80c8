"""Write the readers' test workbooks in the formats that openpyxl cannot. Needs xlwt and odfpy.

From the repository's root: python tools/make_test_workbooks.py
"""

from pathlib import Path

import pandas as pd
import xlwt

FILES = Path("tests", "io", "files")

book = xlwt.Workbook()
lookup, sheet = book.add_sheet("lookup"), book.add_sheet("data")
lookup.visibility = 1
lookup.write(0, 0, "code")
lookup.write(1, 0, 1)
clock = xlwt.easyxf(num_format_str="h:mm")
for column, name in enumerate(["time", "stay", "dose"]):
    sheet.write(0, column, name)
for row, days in enumerate([0.25, 1.5, 100.75], 1):
    sheet.write(row, 0, 10 * row)
    sheet.write(row, 1, days, clock)
sheet.write_merge(1, 2, 2, 2, 5)
sheet.write(3, 2, 7)
sheet.write(1999, 255, "x")
book.save(FILES / "furniture.xls")

pd.DataFrame({"time": [10, 20.5], "site": ["a", "b"]}).to_excel(
    FILES / "plain.ods", index=False, engine="odf"
)
