"""The endings of the files that are read, by the reader that takes them."""

TEXT = ("", ".csv", ".tsv", ".tab", ".txt", ".dat", ".psv")
WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".xlsb", ".ods")
STATISTICAL = (".dta", ".sav", ".zsav", ".por", ".sas7bdat", ".xpt")
PARQUET = (".parquet", ".geoparquet", ".pq")
FEATHER = (".feather", ".ftr", ".arrow", ".ipc")
RECORDS = (".json", ".jsonl", ".ndjson")
# These state their encoding, or allow only one.
SELF_ENCODED = (*WORKBOOKS, *PARQUET, *FEATHER, ".gpkg", ".gdb", ".fgb", ".kml", ".kmz", ".gml")
OF_R = (".rds", ".rdata", ".rda")
SPATIAL = (".shp", ".gpkg", ".geojson", ".fgb", ".kml", ".gml")
