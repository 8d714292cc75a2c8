"""New slots: free ones in a fleet, packed shells and formations."""
