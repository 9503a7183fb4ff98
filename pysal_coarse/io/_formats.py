"""The endings of the files that are read, by the reader that takes them."""

TEXT = ("", ".csv", ".tsv", ".tab", ".txt", ".dat", ".psv")
WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".xlsb", ".ods")
STATISTICAL = (".dta", ".sav", ".zsav", ".por", ".sas7bdat", ".xpt")
PARQUET = (".parquet", ".geoparquet", ".pq")
FEATHER = (".feather", ".ftr", ".arrow", ".ipc")
RECORDS = (".json", ".jsonl", ".ndjson")
SPATIAL = (".shp", ".gpkg", ".geojson", ".fgb", ".kml", ".gml")
