"""Tables as people and spreadsheets save them: states, thrusters, fleets and covariances."""
