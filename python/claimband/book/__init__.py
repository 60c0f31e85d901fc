"""From the tables that an insurer holds to one row a policy."""
