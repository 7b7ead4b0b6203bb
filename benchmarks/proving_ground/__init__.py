"""A treatment works whose biology is ADM1, on which the controller meets two rivals."""
