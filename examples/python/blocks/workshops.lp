\ Two workshops make whole chairs and tables from one stock of wood. More wood can be bought.
Maximize
 profit: 45 north_chairs + 80 north_tables + 50 south_chairs + 70 south_tables - 3 bought - 100
Subject To
 north_hours: 2 north_chairs + 3 north_tables <= 13
 south_hours: 3 south_chairs + 3 south_tables <= 11
 wood: 5 north_chairs + 20 north_tables + 6 south_chairs + 10 south_tables - bought <= 55
Bounds
 bought <= 20
General
 north_chairs north_tables south_chairs south_tables
End
