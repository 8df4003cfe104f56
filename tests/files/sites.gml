# Repeated labels and edges, with no multigraph flag.
graph [
  node [ id 5 label "Zürich" Longitude 8.5 Latitude 47.4 ]
  node [ id 2 label "Hub" Longitude -46.6 Latitude -23.5 ]
  node [ id 9 label "Hub" Longitude -74 Latitude 40.7 ]
  edge [ source 5 target 2 ]
  edge [ source 5 target 2 ]
  edge [ source 2 target 9 ]
  edge [ source 9 target 9 ]
]
