"""From raw quotes to one clean vol a strike: screening, conversion to vols, and outliers."""
