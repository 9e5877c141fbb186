// A tapered bracket, 200 mm long, with one hole. It is held at its root and loaded at its tip.
SetFactory("OpenCASCADE");
Point(1) = {0, -{{root}} / 2, 0};
Point(2) = {200, -{{tip}} / 2, 0};
Point(3) = {200, {{tip}} / 2, 0};
Point(4) = {0, {{root}} / 2, 0};
Line(1) = {1, 2};
Line(2) = {2, 3};
Line(3) = {3, 4};
Line(4) = {4, 1};
Ellipse(5) = { {{centre}}, 0, 0, {{radius * stretch}}, {{radius}} };
Curve Loop(1) = {1, 2, 3, 4};
Curve Loop(2) = {5};
Plane Surface(1) = {1, 2};
wall[] = Extrude {-5, 0, 0} { Curve{4}; };
pad[] = Extrude {10, 0, 0} { Curve{2}; };

// Groups of surfaces only: gmsh would write a curve's group as bars, which CalculiX does not want.
Physical Surface("PLATE") = {1, wall[1], pad[1]};
Physical Surface("WALL") = {wall[1]};
Physical Surface("PAD") = {pad[1]};
Physical Point("TIP") = {2, 3};
Mesh.MeshSizeMax = {{size}};
Mesh.ElementOrder = 2;
Mesh.SaveGroupsOfNodes = 1;
