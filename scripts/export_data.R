# Export the example data from the R package spData to data/.
#
#   sudo apt-get install r-cran-spdata r-cran-sf r-cran-sp
#   Rscript scripts/export_data.R        # from the top of the repository

suppressMessages({
  library(sf)
  library(sp)
})
data(properties, depmunic, house, package = "spData")

# write.csv keeps 15 digits; 17 are needed to read the same doubles back.
with_xy <- function(table, xy) {
  cbind(table, x = sprintf("%.17g", xy[, 1]), y = sprintf("%.17g", xy[, 2]))
}
write_table <- function(table, file) {
  options(scipen = 99)
  write.csv(table, file, row.names = FALSE, quote = FALSE)
}

departments <- st_sf(
  department = as.integer(depmunic$num_dep),
  population = as.integer(depmunic$population),
  geometry = st_geometry(depmunic)
)
inside <- st_intersects(properties, departments)
stopifnot(all(lengths(inside) == 1))

athens <- st_drop_geometry(properties)[c("id", "price", "size", "age", "dist_metro")]
athens$dist_metro <- round(athens$dist_metro, 1)
athens$department <- departments$department[unlist(inside)]
write_table(with_xy(athens, st_coordinates(properties)), "data/athens.csv")

# GeoJSON names a CRS only by its EPSG code, which spData's definition may lack.
departments <- st_set_crs(st_set_crs(departments, NA), 2100)
unlink("data/athens_departments.geojson")
st_write(departments, "data/athens_departments.geojson", quiet = TRUE)

kept <- c(
  "price", "TLA", "age", "lotsize", "rooms", "beds", "baths", "halfbaths",
  "stories", "wall", "garage", "syear"
)
write_table(with_xy(house@data[kept], coordinates(house)), gzfile("data/lucas_county.csv.gz"))
